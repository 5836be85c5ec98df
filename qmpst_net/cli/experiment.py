"""What `run` and `verify` share: `--set` and `--noise`, once or along a `--sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from qmpst_net.cli.options import pairs, split_values
from qmpst_net.cli.terminal import exit_status, print_json
from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.protocol import for_params
from qmpst_net.loading.settings import Settings
from qmpst_net.loading.values import parse_value
from qmpst_net.report.summary import Summary


class Point(NamedTuple):
    value: Any  # of what is swept
    params: dict[str, Any]
    noise: list[str]


class Experiment:
    """All of its points are checked before any is run."""

    def __init__(
        self,
        protocol: CompiledProtocol,
        settings: Sequence[str],
        noise: Sequence[str],
        sweep: Sequence[str],
        plot: str | None,
        plot_lines: Sequence[str],
    ) -> None:
        texts = pairs("--set", "NAME=VALUE", settings)
        params = {name: parse_value(protocol, name, text) for name, text in texts.items()}
        self.points = [Point(None, params, list(noise))]
        self.swept: str | None = None
        if len(sweep) > 1:
            raise UsageError("give one --sweep; fix the other values with --set and --noise")
        if sweep:
            ((self.swept, values),) = pairs("--sweep", "NAME=A,B,C", sweep).items()
            base = self.points[0]
            self.points = [
                _point(protocol, base, self.swept, text) for text in split_values(values)
            ]
        self._plot = None
        if plot or plot_lines:
            if not (plot and sweep):
                raise UsageError("--plot draws a --sweep, and --plot-line adds to a --plot")
            if not (protocol.program.expects or protocol.program.metrics):
                raise UsageError(
                    f"--plot draws each `expect` and `metric`, and {protocol.name} has none"
                )
            from qmpst_net.report.plot import Plot

            self._plot = Plot(Path(plot), pairs("--plot-line", "LABEL=RATE", plot_lines))

    def report_sweep(self, results: Sequence[Summary], as_json: bool) -> int:
        """Print the points that were run, and give the exit status."""
        from qmpst_net.report.sweep import Sweep

        assert self.swept is not None
        sweep = Sweep(self.swept, [point.value for point in self.points[: len(results)]], results)
        if as_json:
            print_json(sweep.to_json())
        else:
            click.echo(sweep.text())
        if self._plot:
            self._plot.draw(sweep)
        return exit_status(sweep.status)


def _settings(protocol: CompiledProtocol, params: dict[str, Any], noise: list[str]) -> Settings:
    return Settings(for_params(protocol, params), params, noise)


def _point(protocol: CompiledProtocol, base: Point, name: str, text: str) -> Point:
    if ":" not in name:
        params = base.params | {name: parse_value(protocol, name, text)}
        return Point(_settings(protocol, params, base.noise).params[name], params, base.noise)
    # A swept term takes the place of a --noise term of the same name, or else comes last.
    names = [term.partition("=")[0].strip() for term in base.noise]
    at = names.index(name) if name in names else len(names)
    noise = [*base.noise[:at], f"{name}={text}", *base.noise[at + 1 :]]
    return Point(
        _settings(protocol, base.params, noise).noise[at - len(noise)].p, base.params, noise
    )
