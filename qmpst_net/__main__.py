"""`qmpst`, and `python -m qmpst_net`."""

import gc
import os
import sys


def main() -> None:
    if sys.path[0] == os.getcwd():  # `python -m`: the user's own files must not hide modules
        sys.path.append(sys.path.pop(0))
    gc.set_threshold(100_000)  # at the default, collecting takes a tenth of a short command's time
    if sys.argv[1:] == ["worker"]:  # what a remote shell starts; it has no use for click
        _fix_hash_seed()
        from qmpst_net.node.main import main as serve

        serve()
    else:
        try:
            from qmpst_net.cli.main import main as command_line

            command_line()
        except KeyboardInterrupt:
            sys.exit(130)
        finally:
            if "qmpst_net.node.load_role" not in sys.modules:  # no user's code has run here
                gc.freeze()  # spares the collections at exit


def _fix_hash_seed() -> None:
    """Start afresh with the hash seed of a local worker, so that sets have the same order here."""
    if not hasattr(os, "killpg"):
        print("error: a host needs Linux or macOS; on Windows, use WSL", file=sys.stderr)
        sys.exit(2)
    if not sys.flags.hash_randomization:
        return
    environment, command = dict(os.environ), sys.orig_argv[1:]
    if sys.flags.ignore_environment or environment.get("PYTHONHASHSEED") == "0":  # -E, -I or -R
        environment = {k: v for k, v in environment.items() if not k.startswith("PYTHON")}
        command = ["-P", "-m", "qmpst_net", "worker"]
    os.execve(sys.executable, [sys.executable, *command], environment | {"PYTHONHASHSEED": "0"})


if __name__ == "__main__":
    main()
