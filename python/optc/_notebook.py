"""The cell magic `%%optc`."""

from typing import Any

from ._errors import Error
from ._model import Model
from ._solution import Solution


def load_ipython_extension(shell: Any) -> None:
    """Registers `%%optc`. Importing optc in IPython does this, and so does `%load_ext optc`."""
    from IPython.core.error import UsageError

    def optc(line: str, cell: str) -> Solution | None:
        """%%optc [NAME] [PARAMETER=VARIABLE]...

        The cell is a model. With a NAME it is kept under that name, and without one it is solved and shown.
        Each PARAMETER is given the value of the notebook's VARIABLE.
        """
        words = line.split()
        name = words.pop(0) if words and "=" not in words[0] else None
        pairs = [word.partition("=")[::2] for word in words]
        if not (name is None or name.isidentifier()) or not all(all(pair) for pair in pairs):
            raise UsageError("write %%optc [NAME] [PARAMETER=VARIABLE]...")
        for _, variable in pairs:
            if variable not in shell.user_ns:
                raise UsageError(f"the notebook has no variable `{variable}`")
        try:
            # The magic's own line is the cell's first, so that messages count lines as the notebook does.
            model = Model("\n" + cell, name=name or "cell")
            model.set({parameter: shell.user_ns[variable] for parameter, variable in pairs})
            if name is None:
                return model.solve(progress=True)
        except Error as error:
            raise UsageError(str(error)) from None
        shell.user_ns[name] = model
        return None

    shell.register_magic_function(optc, "cell")
