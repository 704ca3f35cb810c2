"""What all result files have in common."""

import sys


def test_the_recorded_versions_do_not_depend_on_what_a_job_has_imported(project):
    code = "from sgct.subgrids.netcdf import provenance; print(provenance())"
    bare, loaded = (
        project.call([sys.executable, "-c", start + code])
        for start in ("", "import scipy.linalg, xarray; ")
    )
    assert bare == loaded and "scipy" in bare
