"""Plots the tuned runs of one problem: python with_duckdb.py RESULTS PLOT.png"""

import sys

import duckdb
import matplotlib.pyplot as plt

results, plot = sys.argv[1:]
query = """
    SELECT label, list(iteration ORDER BY iteration), list(greatest(gap, 1e-14) ORDER BY iteration)
    FROM read_parquet($runs) AS runs JOIN read_parquet($trajectories) AS points USING (run)
    WHERE best AND instance = (SELECT instance FROM read_parquet($runs) LIMIT 1)
    GROUP BY run, label ORDER BY label
"""
files = {"runs": f"{results}/runs.parquet", "trajectories": f"{results}/trajectories/*.parquet"}
curves = duckdb.execute(query, files).fetchall()
for label, iterations, gaps in curves:
    plt.semilogy(iterations, gaps, label=label)
plt.legend()
plt.savefig(plot)
print(f"{len(curves)} curves, {sum(len(gaps) for _, _, gaps in curves)} points")
