"""Plots the tuned runs of one problem: python with_polars.py RESULTS PLOT.png"""

import sys

import matplotlib.pyplot as plt
import polars as pl

results, plot = sys.argv[1:]
runs = pl.read_parquet(f"{results}/runs.parquet")
best = runs.filter("best", pl.col("instance") == pl.col("instance").first())
curves = (
    pl.scan_parquet(f"{results}/trajectories/*.parquet")
    .join(best.lazy().select("run", "label"), on="run")
    .sort("label", "iteration")
    .collect()
)
for (label,), curve in curves.group_by("label", maintain_order=True):
    plt.semilogy(curve["iteration"], curve["gap"].clip(1e-14), label=label)
plt.legend()
plt.savefig(plot)
print(f"{curves['run'].n_unique()} curves, {len(curves)} points")
