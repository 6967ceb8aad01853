"""The tables and plots that come from solving: convergence, agreement with simulation, and back-tests."""
