"""Real English with many classes, and embeddings: real ones, and generated ones."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
PACKAGES = ("scipy", "numpy", "sklearn", "polars", "jax", "statsmodels", "sympy", "torch")
TEXTS = 12_000
# A docstring says what it is about in its first words, and short inputs keep the model quick.
TOKENS = 32


def docstrings(classes: int) -> tuple[list[str], Any]:
    """Of the installed packages. The class is the subpackage, such as `scipy.stats`."""
    site = Path(np.__file__).parents[1]
    texts: dict[str, str] = {}
    for package in PACKAGES:
        for path in sorted((site / package).glob("*/**/*.py")):
            found = re.findall(r'"""(.*?)"""', path.read_text(errors="replace"), re.DOTALL)
            name = ".".join(path.relative_to(site).parts[:2])
            texts |= {" ".join(text.split()): name for text in found if len(text) > 100}
    largest = [name for name, _ in Counter(texts.values()).most_common(classes)]
    kept = [text for text, name in texts.items() if name in largest]
    kept = [kept[row] for row in np.random.default_rng(0).permutation(len(kept))[:TEXTS]]
    return kept, np.array([largest.index(texts[text]) for text in kept])


def real_embeddings(folder: Path, classes: int) -> tuple[Any, Any]:
    """Of the docstrings, as Sentence Transformers makes them. The model is downloaded once."""
    stored = folder / f"embeddings-{classes}.npz"
    if not stored.exists():
        import torch
        from transformers import AutoModel, AutoTokenizer

        texts, labels = docstrings(classes)
        tokenizer, model = AutoTokenizer.from_pretrained(MODEL), AutoModel.from_pretrained(MODEL)
        parts = []
        for first in range(0, len(texts), 128):
            options = {"padding": True, "truncation": True, "max_length": TOKENS}
            batch = tokenizer(texts[first : first + 128], return_tensors="pt", **options)
            with torch.inference_mode():
                tokens = model(**batch).last_hidden_state * batch["attention_mask"][..., None]
            parts.append(torch.nn.functional.normalize(tokens.sum(1)).numpy())
        np.savez(stored, rows=np.concatenate(parts), labels=labels)
    with np.load(stored) as arrays:
        return arrays["rows"], arrays["labels"]


def generated_embeddings(classes: int, width: int = 512) -> tuple[Any, Any]:
    """Rows of length 1, with a common direction, a falling spectrum and classes that overlap."""
    random = np.random.default_rng(0)
    labels = random.integers(classes, size=TEXTS)
    centres = random.normal(size=(classes, width)) / 8 + random.normal(size=width) / 2
    rows = (centres[labels] + random.normal(size=(TEXTS, width))) / np.sqrt(np.arange(width) + 5)
    rows = rows @ np.linalg.qr(random.normal(size=(width, width)))[0]
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32), labels
