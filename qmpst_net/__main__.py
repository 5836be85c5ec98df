"""`qmpst`, and `python -m qmpst_net`."""

import gc
import os
import sys


def main() -> None:
    if sys.path[0] == os.getcwd():  # `python -m`: the user's own files must not hide modules
        sys.path.append(sys.path.pop(0))
    gc.set_threshold(100_000)  # at the default, collecting takes a tenth of a short command's time
    if sys.argv[1:] == ["worker"]:  # what a remote shell starts; it has no use for click
        from qmpst_net.cluster.worker import main as serve

        serve()
    else:
        try:
            from qmpst_net.cli.main import main as command_line

            command_line()
        except KeyboardInterrupt:
            sys.exit(130)
        finally:
            gc.freeze()  # spares the collections at exit


if __name__ == "__main__":
    main()
