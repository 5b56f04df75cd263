"""Print each member of gep's classes that the bundled plugins use, as mypy's types show."""

from pathlib import Path

from mypy import build
from mypy.find_sources import create_source_list
from mypy.nodes import MemberExpr, MypyFile, RefExpr, TypeInfo
from mypy.options import Options
from mypy.server.subexpr import get_subexpressions
from mypy.types import Instance, TupleType, UnionType, get_proper_type

ROOT = Path(__file__).parents[1]


def list_classes(kind):
    """Return the classes that a value of this type may have."""
    kind = get_proper_type(kind)
    if isinstance(kind, UnionType):
        return [info for item in kind.items for info in list_classes(item)]
    kind = kind.partial_fallback if isinstance(kind, TupleType) else kind
    return [kind.type] if isinstance(kind, Instance) else []


def list_used_members():
    """Return the pairs (class or module name, member) of gep that the plugins' source mentions."""
    options = Options()
    options.export_types = options.preserve_asts = options.ignore_missing_imports = True
    options.incremental, options.no_site_packages, options.mypy_path = False, True, [str(ROOT)]
    checked = build.build(create_source_list([str(ROOT / "plugins")], options), options)
    used = set()
    for name, module in checked.files.items():
        for expression in get_subexpressions(module) if name.startswith("gep_plugins") else ():
            if not isinstance(expression, MemberExpr):
                continue
            named = expression.expr.node if isinstance(expression.expr, RefExpr) else None
            is_definition = isinstance(named, TypeInfo | MypyFile)
            owners = [named] if is_definition else list_classes(checked.types.get(expression.expr))
            used |= {
                (owner.fullname.rpartition(".")[2], expression.name)
                for owner in owners
                if owner.fullname.startswith("gep.")
            }
    return used


if __name__ == "__main__":
    for owner, member in sorted(list_used_members()):
        print(f"{owner}.{member}")
