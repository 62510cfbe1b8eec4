"""The compiled loops and FFTW plans under fastsr. Internal: names here may change in any release."""
