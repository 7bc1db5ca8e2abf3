"""The Examples of every public docstring run, and print what they show.

Each docstring runs by itself, in an empty folder, with the names of the set-up on docs/api.md.
``...`` in the shown output stands for any text.
"""

import doctest
import inspect
import pydoc
import re
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ivdose
import ivdose_r

NEEDS = {
    r"""ivdose_r\.|["']r["']|crosscheck\((?!.*backends=)""": pytest.mark.mgcv,
    r"ivdose_r\.local_linear": pytest.mark.np,
}
OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def public_members(kind):
    """The methods and properties that a class defines, or inherits from another of ours."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ivdose")]
    for name in sorted({name for base in ours for name in vars(base)}):
        member = inspect.getattr_static(kind, name)
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield name, member
        elif inspect.isroutine(member):
            yield name, getattr(kind, name)


def public_objects():
    for package in ivdose, ivdose_r:
        for name in package.__all__:
            value = getattr(package, name)
            label = f"{package.__name__}.{name}"
            yield label, value
            if inspect.isclass(value):
                yield from ((f"{label}.{each}", member) for each, member in public_members(value))


PUBLIC = dict(public_objects())


def examples():
    seen = set()
    for label, value in PUBLIC.items():
        text = inspect.getdoc(value) or ""
        if ">>>" in text and text not in seen:
            seen.add(text)
            code = "".join(each.source for each in doctest.DocTestParser().get_examples(text))
            marks = [mark for pattern, mark in NEEDS.items() if re.search(pattern, code)]
            yield pytest.param(label, text, id=label, marks=marks)


@pytest.fixture(scope="module")
def set_up():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize(("label", "text"), list(examples()))
def test_the_examples_print_what_they_show(label, text, set_up, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, set_up, label, None, None)
    report = []
    results = doctest.DocTestRunner(verbose=False, optionflags=OPTIONS).run(
        example, out=report.append
    )
    plt.close("all")
    assert results.attempted > 0
    assert results.failed == 0, "".join(report)


def test_help_opens_with_a_short_signature_that_lists_every_argument():
    opening = pydoc.render_doc(ivdose.fit, renderer=pydoc.plaintext).split("Estimate the")[0]
    assert len(" ".join(opening.split())) < 600
    parameters = inspect.signature(ivdose.fit).parameters
    assert list(parameters) == ["frame", *ivdose.fit.__kwdefaults__]
    assert [name for name in parameters if name not in opening] == []
    assert parameters["seed"].annotation in (int, "int")


def test_no_public_function_prints_a_long_signature():
    functions = {label: value for label, value in PUBLIC.items() if inspect.isroutine(value)}
    lengths = {label: len(str(inspect.signature(value))) for label, value in functions.items()}
    assert {label: length for label, length in lengths.items() if length > 500} == {}


def sections(text):
    """The numpydoc sections of a docstring, by title."""
    parts = re.split(r"^(\w+)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def missing_from_docstring(function):
    found = sections(inspect.getdoc(function) or "")
    signature = inspect.signature(function)
    headings = re.findall(r"^\S[^:\n]*", found.get("Parameters", ""), re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(headings)))
    arguments = [name for name in signature.parameters if name != "self"]
    missing = [f"the parameter {name}" for name in arguments if name not in described]
    if signature.return_annotation not in (None, "None") and "Returns" not in found:
        missing.append("Returns")
    if ">>>" not in found.get("Examples", ""):
        missing.append("Examples")
    return missing


def test_every_function_and_method_has_parameters_returns_and_examples():
    functions = {label: value for label, value in PUBLIC.items() if inspect.isroutine(value)}
    assert len(functions) > 60
    missing = {label: missing_from_docstring(value) for label, value in functions.items()}
    assert {label: parts for label, parts in missing.items() if parts} == {}
