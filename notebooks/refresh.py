"""Run the notebooks again and store their outputs: `python notebooks/refresh.py [NOTEBOOK ...]`.

Each runs in an empty folder. What is stored holds no path of this machine, and small images.
Read the prose against the new outputs before you commit them.
"""

import base64
import io
import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))

_PROGRESS = re.compile(r"^(.*\d+% .* (ring|sample)s|The kernel is compiling).*\n", re.MULTILINE)
_CURSOR = re.compile(r"\x1b\[[?\d;]*[A-Za-z]\r?")
_ANNOUNCEMENT = re.compile(r"Computing [\d,]+ (ring|sample)s|The model .* which the store lacked.*")


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. Raises if a cell fails or warns."""
    notebook = nbformat.read(path, as_version=4)
    with TemporaryDirectory() as scratch:
        folder = os.path.realpath(scratch)
        # With no folders to search, the only kernel is this interpreter's own.
        kernels = KernelSpecManager(kernel_dirs=[])
        manager = AsyncKernelManager(kernel_spec_manager=kernels, ip="127.0.0.1")
        manager.transport_encryption = "auto"
        client = NotebookClient(notebook, manager, record_timing=False, coalesce_streams=True)
        environment = os.environ | {"TMPDIR": folder, "IPYTHONDIR": os.path.join(folder, "ipython")}
        environment.pop("MPLBACKEND", None)  # it would keep the figures out of the notebook
        client.execute(cwd=folder, env=environment, cleanup_kc=True)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _tidy(output, folder)]
    if found := warnings_in(notebook):
        raise RuntimeError(f"{path.name} warns:\n" + "\n".join(found))
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def warnings_in(notebook: nbformat.NotebookNode) -> list[str]:
    """The lines of standard error, but for those in which a run says what it will add."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "".join(output.text for output in outputs if output.get("name") == "stderr")
    return [line for line in text.splitlines() if not _ANNOUNCEMENT.fullmatch(line)]


def _tidy(output: nbformat.NotebookNode, folder: str) -> bool:
    """Drop what depends on the machine or only takes room, and say if anything is left."""
    if output.output_type == "stream":
        # A shell command runs in a terminal, and so draws its bar.
        text = _PROGRESS.sub("", _CURSOR.sub("", output.text.replace("\r\n", "\n")))
        output.text = re.sub(re.escape(folder) + r"/(tmp\w+/)?", "", text)
        return bool(output.text)
    output.data.pop("text/html", None)
    if png := output.data.get("image/png"):
        image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
        packed = io.BytesIO()
        image.quantize(128, Image.Quantize.MAXCOVERAGE).save(packed, "png", optimize=True)
        output.data["image/png"] = base64.b64encode(packed.getvalue()).decode()
    return True


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        nbformat.write(execute(path), path)
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")
