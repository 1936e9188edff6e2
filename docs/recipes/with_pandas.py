"""Plots the tuned runs of one problem: python with_pandas.py RESULTS PLOT.png"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

results, plot = sys.argv[1:]
runs = pd.read_parquet(f"{results}/runs.parquet")
best = runs[runs["best"] & (runs["instance"] == runs["instance"].iloc[0])]
curves = pd.read_parquet(f"{results}/trajectories", filters=[("run", "in", list(best["run"]))])
curves = curves.merge(best[["run", "label"]], on="run")
for label, curve in curves.groupby("label"):
    plt.semilogy(curve["iteration"], curve["gap"].clip(lower=1e-14), label=label)
plt.legend()
plt.savefig(plot)
print(f"{curves['run'].nunique()} curves, {len(curves)} points")
