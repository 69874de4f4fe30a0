import sys

import pytest

from gateway.cli import main


@pytest.fixture
def nightbeat(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["nightbeat", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        code, (out, err) = stopped.value.code, capsys.readouterr()
        return (1, out, err + code) if isinstance(code, str) else (code, out, err)

    return run
