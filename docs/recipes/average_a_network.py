"""Train a small network on a CPU, and compare its last iterate with averages of its weights.

It learns to predict the next byte of Python's own manual, so it downloads nothing.
"""

import argparse
from pydoc_data.topics import topics

import torch
from torch import Tensor, nn

from ahb.torch import Average

CONTEXT = 12
BATCH = 128

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=8000)
parser.add_argument("--cosine", action="store_true", help="let the step size decay to zero")
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()
torch.manual_seed(options.seed)


def windows(paragraphs: list[str]) -> Tensor:
    """A row for each byte: those before it, and then itself."""
    return torch.tensor(list("\n\n".join(paragraphs).encode())).unfold(0, CONTEXT + 1, 1)


def loss(model: nn.Module, rows: Tensor) -> Tensor:
    return nn.functional.cross_entropy(model(rows[:, :-1]), rows[:, -1])


# The topics repeat paragraphs, which must not be both trained on and held out.
paragraphs = list(dict.fromkeys("\n\n".join(topics.values()).split("\n\n")))
held_out = windows(paragraphs[::10])
training = windows([paragraph for index, paragraph in enumerate(paragraphs) if index % 10])

model = nn.Sequential(
    *(nn.Embedding(256, 24), nn.Flatten()),
    *(nn.Linear(24 * CONTEXT, 384), nn.GELU()),
    *(nn.Linear(384, 384), nn.GELU()),
    nn.Linear(384, 256),
)
optimizer = torch.optim.AdamW(model.parameters(), lr=2e-3, weight_decay=0.1)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, options.steps)
means = Average(model, ["polynomial:17", "ema:0.9999", "tail:500"], optimizer=optimizer)

for _ in range(options.steps):
    optimizer.zero_grad()
    loss(model, training[torch.randint(len(training), (BATCH,))]).backward()
    optimizer.step()
    if options.cosine:
        schedule.step()

with torch.no_grad():
    winner = means.best(lambda model: loss(model.eval(), held_out))
print(f"Held-out loss after {means.count} steps:")
for name, score in means.scores.items():
    label = "last iterate" if name == "none" else name
    print(f"  {label:14} {score:.4f}{'  (best)' if name == winner else ''}")
means.copy_to(model, winner)
