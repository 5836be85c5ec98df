from qmpst_net.loading.analysis import analyse
from qmpst_net.syntax.files import source_of


def check(text, file="test.qmpst", **options):
    return analyse(source_of(text, file), **options)


def codes(text, file="test.qmpst", **options):
    return [diagnostic.code for diagnostic in check(text, file, **options).diagnostics]


def accepted(text, file="test.qmpst", **options):
    analysis = check(text, file, **options)
    assert analysis.ok, "\n".join([text[:3000], *map(str, analysis.diagnostics)])
    return analysis


def only_error(text, file="test.qmpst", **options):
    (diagnostic,) = check(text, file, **options).diagnostics
    return diagnostic
