import os
import re
import runpy
import subprocess
import sys

import torch
from torch.testing import assert_close

from support import ROOT

EXAMPLE = ROOT / "wfsa-python/examples/train_distributed.py"


def torchrun(*arguments):
    """Two processes, on loopback."""
    command = [sys.executable, "-m", "torch.distributed.run", "--standalone", "--nproc-per-node=2"]
    command += ["--local-addr=127.0.0.1", *arguments]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return subprocess.check_output(command, env=environment, text=True, timeout=600)


def gradients(share, wrap):
    example = runpy.run_path(str(EXAMPLE))
    torch.manual_seed(0)
    tagger = example["Tagger"]().double()
    frames, tags = example["make_batch"](6, seed=0)
    model = wrap(tagger)
    model(frames[share].double(), tags[share]).backward()
    return {name: parameter.grad for name, parameter in tagger.named_parameters()}


def test_two_processes_get_the_gradients_of_one(tmp_path):
    torchrun(__file__, tmp_path)
    expected = gradients(slice(None), lambda model: model)
    assert expected["arcs"].any()
    for rank in range(2):
        assert_close(torch.load(tmp_path / f"{rank}.pt"), expected, rtol=1e-10, atol=1e-10)


def test_the_example_learns_the_graph():
    frames_alone, model = map(float, re.findall(r"([\d.]+)%", torchrun(EXAMPLE)))
    assert model > frames_alone + 15


if __name__ == "__main__":
    torch.distributed.init_process_group("gloo")
    rank = torch.distributed.get_rank()
    found = gradients(slice(rank, None, 2), torch.nn.parallel.DistributedDataParallel)
    torch.save(found, f"{sys.argv[1]}/{rank}.pt")
    torch.distributed.destroy_process_group()
