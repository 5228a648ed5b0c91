"""The `station` command with shorter waits: TUNING holds constants by their dotted names."""

import importlib
import json
import os
import signal


def _tune(variable):
    for name, value in json.loads(os.environ.get(variable, "{}")).items():
        module, _, constant = name.rpartition(".")
        assert hasattr(importlib.import_module(module), constant), name
        setattr(importlib.import_module(module), constant, value)


def main():
    from station import cli

    _tune("TUNING")
    # For limits that a slow start would overrun.
    signal.signal(signal.SIGUSR1, lambda *_: _tune("TUNING_ON_SIGNAL"))
    cli.main()


if __name__ == "__main__":
    main()
