"""A study's figure as figure.pdf, and its ranking as table.tex, which needs booktabs."""

import matplotlib.pyplot as plt
import pandas

import ahb

problem = {"kind": "logreg", "data": "synthetic", "l2": "L/1000", "batch": 16}
tuned = {"alpha": "search", "beta": 0.9, "averaging": ["none", "from:25%"]}
methods = [tuned | {"kind": kind} for kind in ("heavy-ball", "adam")]
result = ahb.study(epochs=20, seeds=5, problem=problem, method=methods)
result.plot(ax=plt.figure(figsize=(5.5, 3.4), layout="constrained").gca(), x="epoch")
plt.savefig("figure.pdf")
table = pandas.DataFrame(result.ranking)[["label", "alpha", "median", "low", "high"]]
table.columns = ["Method", "α", "Median final gap", "10th percentile", "90th percentile"]
latex = table.to_latex(index=False, escape=True, float_format="%.2e", na_rep="--")
signs = {"α": r"$\alpha$", "β": r"$\beta$", "ρ": r"$\rho$", "<": "$<$", ">": "$>$"}
with open("table.tex", "w", encoding="utf-8") as file:
    file.write(latex.translate(str.maketrans(signs)))
