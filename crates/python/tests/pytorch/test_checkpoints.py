import argparse
import os
import subprocess
import sys

import pytest
import torch
from networks import assert_near, assert_same, defined, network, sgd, snapshot, train
from peft import LoraConfig, PeftModel, get_peft_model
from safetensors.torch import load_file, save_file
from torch import nn
from torch.nn.utils import prune
from transformers import GPT2Config, GPT2LMHeadModel

from ahb.torch import average_checkpoints

SAVERS = {
    "safetensors": save_file,
    "pt": torch.save,
    "ckpt": lambda state, file: torch.save({"state_dict": state, "epoch": 1}, file),
    "pth": lambda state, file: torch.save({"model": state, "args": argparse.Namespace(a=1)}, file),
}


def saved(folder, states, kind="safetensors"):
    files = [folder / f"{index}.{kind}" for index in range(len(states))]
    for state, file in zip(states, files, strict=True):
        SAVERS[kind](state, file)
    return files


def history_of(model, steps=11):
    return [snapshot(model), *train(model, sgd(model), range(steps))]


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize(
    "averaging", ["uniform", "ema:0.8", "polynomial:2", "tail:9", "from:4", "none"]
)
def test_each_averaging_is_its_definition(tmp_path, averaging, kind):
    history = history_of(network())
    found = average_checkpoints(
        saved(tmp_path, history, kind), averaging, out=tmp_path / "a.safetensors"
    )
    assert_near({name: found[name] for name in history[0]}, defined(averaging, history))
    assert_same(load_file(tmp_path / "a.safetensors"), found)


@pytest.mark.parametrize("kind", ["safetensors", "pt"])
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_sums_are_wide_and_what_all_share_stays_to_the_bit(tmp_path, dtype, kind):
    torch.manual_seed(0)
    shared = {"frozen": torch.randn(7).to(dtype), "mask": torch.tensor([0, -torch.inf]).to(dtype)}
    shared |= {"empty": torch.zeros(0, dtype=dtype), "scalar": torch.tensor(3.0, dtype=dtype)}
    states = [shared | {"large": torch.randn(1500, 1501).to(dtype)} for _ in range(5)]
    found = average_checkpoints(saved(tmp_path, states, kind))
    exact = sum(state["large"].double() for state in states) / 5
    eps = torch.finfo(dtype).eps
    torch.testing.assert_close(
        found.pop("large"), exact.to(dtype), rtol=eps, atol=min(1e-6, 8 * eps)
    )
    assert_same(found, shared)


def test_masks_and_spectral_norms_are_not_blurred(tmp_path):
    def built():
        torch.manual_seed(0)
        first = nn.utils.parametrizations.spectral_norm(nn.Linear(5, 4))
        return nn.Sequential(first, nn.Tanh(), prune.identity(nn.Linear(4, 3), "weight"))

    model = built()
    history = history_of(model, 30)
    prune.l1_unstructured(model[2], "weight", 0.5)
    history.append(snapshot(model))
    for name in ("0.parametrizations.weight.0._u", "0.parametrizations.weight.0._v"):
        history[-1][name] *= -1
    other = built().eval()
    other.load_state_dict(average_checkpoints(saved(tmp_path, [history[0], history[-1]])))
    assert torch.equal(other[2].weight_mask, model[2].weight_mask)
    assert torch.linalg.matrix_norm(other[0].weight, 2).item() == pytest.approx(1, abs=1e-4)


def gpt(seed):
    torch.manual_seed(seed)
    sizes = {"n_layer": 1, "n_head": 1, "n_embd": 8, "vocab_size": 20, "n_positions": 6}
    return GPT2LMHeadModel(GPT2Config(**sizes, bos_token_id=0, eos_token_id=0))


def test_folders_give_a_folder_whether_sharded_or_not(tmp_path):
    folders = [tmp_path / name for name in "abc"]
    for seed, folder in enumerate(folders):
        gpt(seed).save_pretrained(folder, max_shard_size=["1GB", 1000, 2000][seed])
        (folder / "tokenizer.json").write_text(str(seed))
        (folder / "optimizer.pt").write_text("")
    out = tmp_path / "new/out"
    average_checkpoints(folders, out=out)
    expected = defined("uniform", [snapshot(gpt(seed)) for seed in range(3)])
    assert_near(GPT2LMHeadModel.from_pretrained(out).state_dict(), expected)
    assert (out / "tokenizer.json").read_text() == "2" and not (out / "optimizer.pt").exists()
    with pytest.raises(ValueError, match="index.json might be loaded in place"):
        average_checkpoints(folders[::-1], out=out)


def test_adapters_give_an_adapter(tmp_path):
    states = []
    for seed in range(2):
        base = network()
        torch.manual_seed(seed)
        model = get_peft_model(base, LoraConfig(r=2, target_modules=["0"], init_lora_weights=False))
        model.save_pretrained(tmp_path / str(seed))
        states.append(snapshot(model))
    average_checkpoints([tmp_path / "0", tmp_path / "1"], out=tmp_path / "out")
    assert_near(
        PeftModel.from_pretrained(network(), tmp_path / "out").state_dict(),
        defined("uniform", states),
    )
    config = tmp_path / "0/adapter_config.json"
    config.write_text(config.read_text().replace('"lora_alpha": 8', '"lora_alpha": 64'))
    with pytest.raises(ValueError, match="another lora_alpha"):
        average_checkpoints([tmp_path / "0", tmp_path / "1"])


@pytest.mark.parametrize("kind", ["safetensors", "pt"])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"w": torch.ones(3)},
            r"w is a tensor of floats \[\d\] in .*, but a tensor of floats \[\d\]",
        ),
        ({"w": torch.ones(2, dtype=torch.int64)}, "w is a tensor of .*no floats"),
        ({"other": torch.ones(2)}, "has (no )?other"),
        ({"w": torch.tensor([1, torch.nan])}, "w has a NaN"),
        ({"w": torch.tensor([1, torch.inf])}, "w has an infinity"),
        (None, "truncated"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_named(tmp_path, change, message, place, kind):
    states = [{"w": torch.ones(2)} for _ in range(3)]
    states[place] |= change or {}
    files = saved(tmp_path, states, kind)
    if change is None:
        files[place].write_bytes(files[place].read_bytes()[:-5])
    with pytest.raises(ValueError, match=message) as raised:
        average_checkpoints(files, out=tmp_path / "out.pt")
    assert str(files[place]) in str(raised.value) and not (tmp_path / "out.pt").exists()


class Touching:
    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return open, (str(self.file), "w")


def test_no_pickled_code_runs(tmp_path):
    state, code = {"w": torch.ones(2)}, Touching(tmp_path / "ran")
    assert_same(average_checkpoints(saved(tmp_path, [{"model": state, "x": code}], "pt")), state)
    for content in (state | {"x": code}, network()):
        with pytest.raises(ValueError, match="0.pt"):
            average_checkpoints(saved(tmp_path, [content], "pt"))
    assert not (tmp_path / "ran").exists()


def test_no_input_is_written_over(tmp_path):
    files = saved(tmp_path, history_of(network(), 1))
    folder = tmp_path / "model"
    gpt(0).save_pretrained(folder)
    (tmp_path / "link.safetensors").symlink_to(files[0])
    os.link(files[0], tmp_path / "hard.safetensors")
    (tmp_path / "linked").mkdir()
    for file in folder.iterdir():
        (tmp_path / "linked" / file.name).symlink_to(file)
    cases = [(files, out) for out in ("0", "new/../1", "link", "hard")]
    cases = [(paths, f"{out}.safetensors") for paths, out in cases]
    cases += [([folder], out) for out in ("model", "model/model.safetensors", "model/inner")]
    cases += [([tmp_path / "linked"], "model")]
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    for paths, out in cases:
        with pytest.raises(ValueError, match="write over the input"):
            average_checkpoints(paths, out=tmp_path / out)
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ("a.pt", "must be a list"),
        ([], "at least one"),
        (["gone.pt"], "gone.pt"),
        (["."], "no model"),
    ],
)
def test_bad_paths(paths, message):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        average_checkpoints(paths)


PEAK = """
import re, sys
from ahb.torch import average_checkpoints
def memory(key): return int(re.search(key + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
before = memory("VmRSS")
average_checkpoints(sys.argv[1:])
print((memory("VmHWM") - before) * 1024)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("kind", ["safetensors", "pt"])
def test_ten_take_under_three_times_the_memory_of_one(tmp_path, kind):
    state = {str(index): torch.ones(2**21) for index in range(12)}
    files = saved(tmp_path, [state], kind) * 10
    peak = subprocess.run([sys.executable, "-c", PEAK, *files], capture_output=True, check=True)
    assert 4 * 12 * 2**21 < int(peak.stdout) < 3 * 4 * 12 * 2**21
