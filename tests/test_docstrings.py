"""Each public function and class has a NumPy-style docstring, with an example that runs."""

import doctest
import inspect
import re

import matplotlib
import numpy as np
import pytest
from interface import documented_members, list_exports

import gep
from gep.plugin.registry import registry

matplotlib.use("agg")
pytestmark = pytest.mark.xdist_group("docstrings")
PUBLIC = {
    thing.__name__: thing
    for thing in list_exports().values()
    if inspect.isclass(thing) or inspect.isfunction(thing)
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert re.search(r"Examples\n *--------\n", PUBLIC[name].__doc__)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    try:
        for example in doctest.DocTestFinder().find(PUBLIC[name], globs={"gep": gep, "np": np}):
            runner.run(example)
    finally:
        registry.cache_clear()
    assert runner.tries > 0
    assert runner.failures == 0


def test_each_parameter_is_described():
    functions = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
    for class_name, members in documented_members().items():
        for member in members:
            method = getattr(PUBLIC[class_name], member, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                functions[f"{class_name}.{member}"] = method
    undescribed = [
        f"{name}({parameter})"
        for name, function in functions.items()
        for parameter in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"(?m)^ *(\w+, )*\**{parameter}(, \w+)*( :|$)", function.__doc__ or "")
    ]
    assert undescribed == []
