"""Two processes on this machine. Run as a script, this file is one of them."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import torch
import torch.distributed as dist
import torch.distributed.checkpoint as dcp
from networks import assert_near, assert_same, defined, loss_of, network, sgd
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.fsdp import FullyShardedDataParallel, fully_shard

from ahb.torch import Average
from ahb.torch._trainer import TrainersAverage

AVERAGINGS = ["uniform", "tail:4"]


def whole(tensors):
    return {
        name.removeprefix("module."): getattr(tensor, "full_tensor", tensor.clone)()
        for name, tensor in tensors.items()
    }


def wrapped(kind, seed=0):
    model = network(seed)
    if kind == "ddp":
        return torch.nn.parallel.DistributedDataParallel(model)
    mesh = init_device_mesh("cpu", (2,))
    fully_shard(model[0], mesh=mesh)
    return fully_shard(model, mesh=mesh)


def follow(kind, folder, rank):
    model = wrapped(kind)
    optimizer = sgd(model)
    mean = TrainersAverage(model, AVERAGINGS, optimizer=optimizer)
    history = [whole(model.state_dict())]
    plain = network()
    for step in range(8):
        optimizer.zero_grad()
        loss_of(model.train(), 2 * step + rank).backward()
        optimizer.step()
        history.append(whole(model.state_dict()))
        # A pass with no backward leaves FSDP2's gathered weights in the model.
        with torch.no_grad():
            own = loss_of(model.eval(), 0)
            with mean.applied():
                averaged = loss_of(model, 0)
            assert loss_of(model, 0) == own
            mean.copy_to(plain)
            if kind == "fsdp2" or rank == 0:
                assert averaged == loss_of(plain.eval(), 0) != own
    if kind == "fsdp2":
        assert mean.state_dict()["means"]["uniform"][0]["3.weight"].to_local().shape[0] == 2 - rank
    assert_near(whole(mean.weights), defined("uniform", history))

    def resumed(state):
        fresh = wrapped(kind, 1)
        next(each for each in fresh.buffers() if not each.is_floating_point()).fill_(8)
        other = Average(fresh, AVERAGINGS)
        other.load_state_dict(state)
        return other

    assert bool(mean.checkpoint(is_saver=rank == 0)) == (rank == 0)
    torch.save(mean.state_dict(), folder / f"{rank}.pt")
    dist.barrier()
    states = [torch.load(folder / f"{each}.pt", weights_only=True) for each in (rank, 1 - rank)]
    assert_same(whole(resumed(states[0]).weights), whole(mean.weights))
    if kind == "fsdp2":
        with pytest.raises(ValueError, match="another rank's shard"):
            resumed(states[1])
        assert_same(whole(resumed(mean.checkpoint()).weights), whole(mean.weights))
        with pytest.raises(ValueError, match="sharded model cannot be copied"):
            _ = mean.module
        dcp.save(mean.state_dict(), checkpoint_id=folder / "shared")
        state = Average(wrapped(kind, 1), AVERAGINGS).state_dict()
        dcp.load(state, checkpoint_id=folder / "shared")
        assert resumed(state).count == 8
        assert torch.equal(whole(resumed(state).weights)["3.weight"], plain[3].weight)


def refuse_fsdp1():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = FullyShardedDataParallel(network(), device_id=torch.device("cpu"))
    for given in (model, model.module):
        with pytest.raises(ValueError, match="FSDP1.*fully_shard"):
            Average(given)


@pytest.mark.skipif(sys.platform != "linux", reason="it names the loopback interface")
@pytest.mark.parametrize("kind", ["ddp", "fsdp2", "fsdp1"])
def test_two_ranks(kind, tmp_path):
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, kind, tmp_path]
    ranks = [subprocess.Popen([*command, rank], env=environment) for rank in "01"]
    try:
        assert [rank.wait(timeout=300) for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()


if __name__ == "__main__":
    kind, folder, rank = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    dist.init_process_group("gloo", f"file://{folder}/meeting", rank=rank, world_size=2)
    if kind == "fsdp1":
        refuse_fsdp1()
    else:
        follow(kind, folder, rank)
    dist.barrier()
    dist.destroy_process_group()
    # Now and then a rank aborts while Python shuts down.
    os._exit(0)
