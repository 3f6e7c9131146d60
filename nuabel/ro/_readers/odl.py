"""The Object Description Language, in which PDS3 labels are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

_STATEMENT = re.compile(
    r'^[ \t]*(?:([\w^:]+)\s*=\s*("[^"]*"|\([^)]*\)|[^\n]*)|(END_OBJECT|END)[ \t\r]*$)', re.MULTILINE
)


@dataclass
class Object:
    name: str
    parent: "Object | None" = None
    keys: dict[str, str] = field(default_factory=dict)
    children: list["Object"] = field(default_factory=list)

    def descendants(self) -> Iterator["Object"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def inherited(self, key: str) -> str:
        """Its own value, or else that of the nearest object around it."""
        return self.keys.get(key) or (self.parent.inherited(key) if self.parent else "")


def parse(text: str, folder: Path | None) -> Object:
    """Format files that ``^STRUCTURE`` names are included, if they are found from `folder`."""
    root = Object("")
    _fill(root, text, folder, ())
    return root


def _fill(current: Object, text: str, folder: Path | None, including: tuple[Path, ...]) -> None:
    for key, stated, bare in _STATEMENT.findall(re.sub(r"/\*.*?\*/", "", text)):
        value = " ".join(stated.strip().strip('"').split())
        if bare == "END":
            return
        if key == "OBJECT":
            current.children.append(Object(value, current))
            current = current.children[-1]
        elif "END_OBJECT" in (key, bare):
            current = current.parent or current
        elif key == "^STRUCTURE" and (path := _format(value, folder)) and path not in including:
            _fill(current, path.read_text("latin-1"), folder, (*including, path))
        else:
            current.keys[key] = value


def _format(name: str, folder: Path | None) -> Path | None:
    """Beside the label, or in the LABEL folder of its volume."""
    if folder is None:
        return None
    volumes = (folder.resolve(), *folder.resolve().parents)
    places = [folder, *(volume / own for volume in volumes for own in ("LABEL", "label"))]
    name = Path(name).name
    paths = (place / cased for place in places for cased in (name, name.lower(), name.upper()))
    return next((path for path in paths if path.is_file()), None)
