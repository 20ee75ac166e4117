"""What help(), an editor and a notebook show of each public name."""

import dataclasses
import doctest
import inspect
import re

import pytest

import vlgpu
from vlgpu.data.options import READING_OPTIONS, ReadOptions
from vlgpu.methods.settings import Settings
from vlgpu.options.parameters import PARAMETERS
from vlgpu.options.testing import Default

PUBLIC = {
    name: getattr(module, name)
    for module in (vlgpu, vlgpu.report, vlgpu.simulate)
    for name in module.__all__
    if callable(getattr(module, name))
}
STATISTICS = [
    name
    for name in vlgpu.__all__
    if inspect.isfunction(PUBLIC.get(name)) and not name.startswith(("read", "load"))
]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"vlgpu": vlgpu}, name, "", 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > outcome.failed == 0


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_each_function_lists_and_describes_its_options(name):
    function = PUBLIC[name]
    assert "\nReturns\n" in function.__doc__
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD
        is_left_to_read = parameter.name in READING_OPTIONS and "of `read`." in function.__doc__
        assert is_left_to_read or f"{parameter.name} : " in function.__doc__


@pytest.mark.parametrize("name", STATISTICS)
def test_each_statistic_has_notes_and_references_and_leaves_reading_to_read(name):
    text = PUBLIC[name].__doc__
    assert "\nNotes\n" in text
    assert "\nReferences\n" in text
    assert "\nfps : " not in text
    assert "\nfps : " in vlgpu.read.__doc__


def test_no_signature_has_a_default_of_its_own():
    defaults = {name: value for name, value in vars(Default).items() if name[0] != "_"}
    for name in STATISTICS:
        source = inspect.getsource(PUBLIC[name]).partition('"""')[0]
        assert not re.findall(rf"\b({'|'.join(defaults)}): [^=,]+ = (?!Default|None)", source), name


def test_the_signatures_hold_every_option_with_its_true_default():
    fields = dataclasses.fields(ReadOptions) + dataclasses.fields(Settings)[1:]
    for function in vlgpu.screen, vlgpu.network:
        shown = inspect.signature(function).parameters
        assert {f.name: shown[f.name].default for f in fields} == {
            f.name: f.default for f in fields
        }
    assert all(PARAMETERS[field.name].default == field.default for field in fields)


def test_results_show_themselves_in_a_notebook():
    panel = vlgpu.Panel(vlgpu.simulate.procession(3).panel.values, ["<b>", "ann", "bo"], step=0.5)
    net = vlgpu.network(panel, max_lag=10)
    for shown in panel, net.screen, net:
        page = shown._repr_html_()
        assert "<td>&lt;b&gt;</td>" in page
        assert "<b>" not in page
        assert shown.summary()[:25] in page
