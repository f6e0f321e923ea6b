import pytest

from px4hil.cli import main


@pytest.fixture
def check(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["check", *map(str, arguments)])
        return (ended.value.code, *capsys.readouterr())

    return run
