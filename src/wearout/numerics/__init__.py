"""Log-space special functions, quadrature, roots and Newton's method. No statistics."""

from wearout import precision as precision
