"""`python -m bench.blas_peer` prints the flops a second of NumPy's dgemm, and the library that ran it."""

from __future__ import annotations

import json

import numpy as np
from threadpoolctl import threadpool_info

from .timing import least_seconds

ORDER = 1200

if __name__ == "__main__":
    left, right, product = np.random.default_rng(1).random((3, ORDER, ORDER))
    rate = 2 * ORDER**3 / least_seconds(lambda: np.matmul(left, right, out=product), 1.5)
    names = [f"{blas['internal_api']} for {blas.get('architecture')}" for blas in threadpool_info()]
    print(json.dumps({"rate": rate, "library": ", ".join(names), "order": ORDER}))
