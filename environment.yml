# conda env create --file environment.yml && conda activate sgct
# A test keeps these in step with pyproject.toml.
name: sgct
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - jinja2>=3.1
  - loky>=3.4
  - matplotlib>=3.9
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9
  - pydantic>=2.11
  - python-dateutil>=2.9
  - ruamel.yaml>=0.18
  - scipy>=1.14
  - snakemake>=9.27,<10
  - threadpoolctl>=3.5
  - xarray>=2024.10
  - pip
  - pip:
      - --editable .  # which adds scikit-sundae where that has a wheel
