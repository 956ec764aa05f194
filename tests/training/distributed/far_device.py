"""A second device, on torch's Python backend, whose tensors wrap CPU tensors. It needs a process of its own.

Like CUDA it refuses mixed devices and `.numpy()`, and like Apple's GPUs it refuses float64.
"""

import torch
from pytorch_lightning import Trainer
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.strategies import SingleDeviceStrategy
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _DummyBackendModule, _setup_privateuseone_for_python_backend

from tinnitus_lightning.training.distributed import devices

aten = torch.ops.aten
INDEXING = (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)  # CUDA takes indices on the CPU


class Far(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, inner):
        if inner.dtype == torch.float64:
            raise TypeError("This device has no float64")
        layout = (inner.shape, inner.stride(), inner.storage_offset())
        self = cls._make_wrapper_subclass(cls, *layout, dtype=inner.dtype, device="far:0")
        self.inner = inner
        return self

    def __reduce_ex__(self, protocol):
        return self.inner.__reduce_ex__(protocol)

    def __getitem__(self, key):
        # A list would be copied to the device below the dispatch mode.
        if isinstance(key, tuple):
            key = tuple(cpu_tensor(part) if isinstance(part, list) else part for part in key)
        return torch.Tensor.__getitem__(self, key)

    def tolist(self):
        return self.inner.tolist()

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return dispatch(func, args, kwargs or {})


def dispatch(func, args, kwargs):
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
    is_far, target = any(isinstance(tensor, Far) for tensor in tensors), kwargs.get("device")
    if not is_far and (target is None or target.type != "far"):
        return func(*args, **kwargs)
    is_copy = func is aten.copy_.default
    checked = tensors[:1] if func.overloadpacket in INDEXING else tensors
    if is_far and not is_copy and any(tensor.ndim and not isinstance(tensor, Far) for tensor in checked):
        raise RuntimeError(f"Expected all tensors to be on the same device, in {func}")
    inner_args, inner_kwargs = tree_map_only(Far, lambda tensor: tensor.inner, (args, kwargs))
    out = func(*inner_args, **inner_kwargs | ({"device": torch.device("cpu")} if target else {}))
    if target is not None and target.type == "cpu":
        return out
    if is_copy:
        return args[0]
    out = tree_map_only(torch.Tensor, Far, out)
    return return_and_correct_aliasing(func, args, kwargs, out) if is_far and out is not None else out


class Dispatching(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return dispatch(func, args, kwargs or {})


class Backend(_DummyBackendModule):
    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]


class FarAccelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


cpu_tensor = torch.tensor


def install():
    """From now on every run trains and scores on this device."""

    def trainer(**options):
        return Trainer(**options | {"accelerator": FarAccelerator(), "strategy": SingleDeviceStrategy("far:0")})

    _setup_privateuseone_for_python_backend("far", Backend())
    torch.autograd.set_multithreading_enabled(False)
    torch.tensor = lambda data, *, device=None, **options: cpu_tensor(data, **options).to(device)
    devices.Trainer = trainer
    Dispatching().__enter__()
