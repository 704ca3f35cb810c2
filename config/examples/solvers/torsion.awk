# Solves -Laplace(u) = load on the unit square, with u = 0 on the boundary, by over-relaxation.
# Usage: awk -f torsion.awk LEVEL1 LEVEL2 LOAD. Prints u at the centre.
BEGIN {
    nx = 2 ^ ARGV[1]; ny = 2 ^ ARGV[2]; force = ARGV[3]
    a = nx * nx; b = ny * ny; pi = atan2(0, -1)
    jacobi = (a * cos(pi / nx) + b * cos(pi / ny)) / (a + b)
    omega = 2 / (1 + sqrt(1 - jacobi * jacobi))
    do {
        change = 0
        for (i = 1; i < nx; i++)
            for (j = 1; j < ny; j++) {
                pull = a * (u[i - 1, j] + u[i + 1, j]) + b * (u[i, j - 1] + u[i, j + 1])
                step = omega * ((force + pull) / (2 * (a + b)) - u[i, j])
                u[i, j] += step
                change += step * step
            }
    } while (change > 1e-26 * force * force)
    printf "%.15g\n", u[nx / 2, ny / 2]
}
