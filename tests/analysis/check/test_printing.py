"""`print` works where the output is redirected on Windows, or in any other narrow encoding."""

import io
import sys

import numpy as np
import pytest
import xarray as xr

import sweep184


@pytest.fixture(scope="module")
def fit():
    control, sizes = np.linspace(0.4, 0.6, 15), np.array([16, 32, 64, 128])
    curves = np.tanh(np.outer(control - 0.5, sizes) / 8) + 2
    noise = np.random.default_rng(0).normal(0, 0.05, (*curves.shape, 30))
    coordinates = {"p": control, "lattice_size": sizes, "seed": range(30)}
    return sweep184.collapse(xr.DataArray(curves[..., None] + noise, coordinates, name="y"))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_a_fit_is_printed_in_plain_characters(fit, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print(fit)
    assert not repr(fit).isascii()
    assert stream.buffer.getvalue().count(b"\n") == repr(fit).count("\n") + 1
