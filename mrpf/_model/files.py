"""Models that live in files: the built-in ones, and a user's with its sibling modules."""

import ast
import hashlib
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from mrpf._base.errors import InputError, suggest
from mrpf._base.process import uncollected
from mrpf._model.faults import own_traceback

_BUILT_IN_FOLDER = Path(__file__).parents[1] / "models"
_NEVER_SIBLINGS = {"mrpf", "numpy", "mrjob", *sys.stdlib_module_names}


def built_in_models() -> dict[str, Path]:
    files = sorted(_BUILT_IN_FOLDER.glob("[!_]*.py"))
    return {path.stem.replace("_", "-"): path for path in files}


def locate(model: str) -> Path:
    built_in = built_in_models()
    if model in built_in:
        return built_in[model]
    path = Path(model)
    if path.is_file():
        return path.absolute()
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no model file {model}. Check the path given to --model.")
    raise InputError(
        f"{model!r} is neither a built-in model nor a .py file. {suggest(model, built_in)}"
    )


class ModelFile:
    """A model's source, with every file beside it that it needs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._siblings: set[str] = set()
        self.contents: dict[str, bytes] = {}  # by path relative to the model's folder
        self._add(path)
        self.module = self._execute()
        for name in self._declared_files():
            self._add(path.parent / name)

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.contents.items()}

    def _add(self, path: Path) -> None:
        relative = path.relative_to(self.path.parent).as_posix()
        if relative in self.contents:
            return
        try:
            self.contents[relative] = path.read_bytes()
        except OSError as error:
            raise InputError(f"The model needs {path}, but: {error.strerror}.") from None
        if path == self.path or path.suffix == ".py":
            for name in _imported_names(self.contents[relative]):
                self._add_sibling(name)

    def _add_sibling(self, name: str) -> None:
        if name in _NEVER_SIBLINGS or name in self._siblings:
            return
        folder = self.path.parent / name
        module = self.path.parent / f"{name}.py"
        if module.is_file():
            sources = [module]
        elif (folder / "__init__.py").is_file() or (folder.is_dir() and not _installed(name)):
            sources = sorted(folder.rglob("*.py"))
        else:
            return
        self._siblings.add(name)
        for source in sources:
            self._add(source)

    def _declared_files(self) -> Sequence[str]:
        names = getattr(self.module, "data_files", [])
        if not isinstance(names, list | tuple) or not all(
            isinstance(name, str) and not Path(name).is_absolute() and ".." not in Path(name).parts
            for name in names
        ):
            raise InputError(
                f"In {self.path.name}, data_files must list files within the model's folder, "
                'as in data_files = ["table.npy"].'
            )
        return names

    def _execute(self) -> ModuleType:
        _SiblingFinder.install(self.path.parent, self._siblings)
        module = ModuleType("mrpf_model")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        try:
            with uncollected():
                exec(compile(self.contents[self.path.name], self.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The model file {self.path} could not be loaded:\n{own_traceback(error)}"
            ) from None
        return module


def _installed(name: str) -> bool:
    spec = PathFinder.find_spec(name)
    return spec is not None and spec.origin is not None


def _imported_names(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # running the file reports this, with its line
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


class _SiblingFinder:
    """Imports just the model's siblings from its folder, so that no other file there can
    shadow a module that mrpf needs."""

    def __init__(self, folder: Path, names: set[str]) -> None:
        self._folder, self._names = folder, names

    @classmethod
    def install(cls, folder: Path, names: set[str]) -> None:
        sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, cls)]
        if names:
            # An earlier run in this process may have loaded other or older modules of these names.
            for loaded in [name for name in sys.modules if name.partition(".")[0] in names]:
                del sys.modules[loaded]
            PathFinder.invalidate_caches()
            sys.meta_path.insert(0, cls(folder, names))

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(self._folder)]) if name in self._names else None
