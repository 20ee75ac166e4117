"""The launch of kernels/shifts.cu."""

import math

from vlgpu.backends.cuda.device import Device
from vlgpu.backends.cuda.sources import instantiation
from vlgpu.backends.protocol import Array, DeviceArray


def shift_rows(
    device: Device, array: DeviceArray, rows: Array, shifts: Array, steps: int
) -> DeviceArray:
    copies = device.empty((len(rows), *array.shape[1:]), array.dtype)
    sizes = len(rows), math.prod(array.shape[1:-1]), array.shape[-1], steps
    kernel = instantiation("shift_rows", array.dtype)
    device.launch(kernel, copies.size, array, *device.integers(rows, shifts), *sizes, copies)
    return copies
