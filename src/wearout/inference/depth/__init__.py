"""Sign depth, and the other tests that look only at ordered residuals."""
