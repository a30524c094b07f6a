"""What every other part uses: kernels, records, errors, files, progress, provenance and randomness."""
