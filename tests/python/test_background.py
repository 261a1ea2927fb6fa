"""How a background is read, and how the ranks hold it."""

from typing import Any

import h5py
import pytest
from program import quality, radapt, refused


def test_the_report_says_what_the_ranks_held() -> None:
    radapt("sample --metric wave2d --box 256 -o background.h5")
    radapt("sample --dimension 2 --box 4 --degree 2 -o in.msh")
    shared = quality("in.msh --metric background.h5", 3)
    tight = quality("in.msh --metric background.h5 --background-mode partitioned --background-budget 0.1", 3)
    assert tight["initial"] == shared["initial"]
    whole, parts = shared["background"], tight["background"]
    assert (whole["mode"], whole["shared"], parts["shared"]) == ("replicated", True, False)
    assert whole["peak_bytes_held"]["min"] == whole["bytes"] == parts["bytes"]
    assert 0 < parts["peak_bytes_held"]["min"] < parts["bytes"]
    assert whole["tiles_given_up"]["max"] == 0
    assert "background budget is 0" in refused("quality in.msh --metric background.h5 --background-budget 0")


def test_without_shared_windows_each_rank_holds_a_copy() -> None:
    radapt("sample --metric wave2d --box 8 -o in.h5")
    run = radapt("quality in.h5 --metric in.h5 --report report.json", 2, OMPI_MCA_osc="^sm")
    assert (run.report["background"]["mode"], run.report["background"]["shared"]) == ("replicated", False)


@pytest.mark.parametrize("storage", ["compressed", "big-endian", "after a user block", "linked"])
def test_a_background_reads_the_same_however_it_is_stored(storage: str) -> None:
    radapt("sample --metric wave3d --box 20 -o plain.h5")
    radapt("sample --dimension 3 --box 2 -o in.msh")
    block = 512 if storage == "after a user block" else 0
    with h5py.File("plain.h5") as plain, h5py.File("other.h5", "w", userblock_size=block) as other:

        def copy(name: str, item: Any) -> None:
            if isinstance(item, h5py.Group):
                made = other.create_group(name)
            elif storage == "linked":
                other[name] = h5py.ExternalLink("plain.h5", name)
                return
            else:
                kind = item.dtype.newbyteorder(">" if storage == "big-endian" else "=")
                packing = "gzip" if storage == "compressed" and item.size else None
                made = other.create_dataset(name, data=item[()].astype(kind), compression=packing)
            made.attrs.update(item.attrs)

        plain.visititems(copy)
        if storage == "linked":
            other["filler"] = bytearray(plain.id.get_filesize())
    assert quality("in.msh --metric other.h5")["initial"] == quality("in.msh --metric plain.h5")["initial"]
