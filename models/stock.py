"""A quick proof that the model files are the ones the compiled code was written for.

If the fingerprint matches, Pyomo need not be imported. If it does not, the models are built and
audited (see ``audit.py``), which is slower and never wrong. Leave FINGERPRINT alone when you edit
a model: it may change only together with the compiled code.
"""

import hashlib
import sys
from pathlib import Path

FINGERPRINT = "489e2283970aaab1e89d8b5b26882e39"
_MODULES = ("outer", "inner", "bilevel", "indexing")


def fingerprint() -> str:
    """A hash of the model files, less blank lines and whole-line comments."""
    digest = hashlib.sha256()
    for module in _MODULES:
        for line in Path(__file__).with_name(f"{module}.py").read_bytes().splitlines():
            if line.strip() and not line.lstrip().startswith(b"#"):
                digest.update(line.rstrip() + b"\n")
    return digest.hexdigest()[:32]


def models_are_stock() -> bool:
    """False if a model file was edited, or one of its functions replaced at run time."""
    for name in _MODULES:
        module = sys.modules.get(f"models.{name}")
        for function in getattr(module, "__all__", ()):
            code = getattr(getattr(module, function), "__code__", None)
            if code is None or Path(code.co_filename).parts[-2:] != ("models", f"{name}.py"):
                return False
    return fingerprint() == FINGERPRINT
