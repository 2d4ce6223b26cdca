"""What goes wrong with files."""

import warnings

from seisgpu.core import printable


class FormatError(ValueError):
    """A file is broken or ambiguous. The message gives the likely cause and the option that gets past it.

    Examples
    --------
    >>> _ = (folder / "notes.sgy").write_text("not seismic data")
    >>> try:
    ...     sg.io.read(folder / "notes.sgy")
    ... except sg.io.FormatError as error:
    ...     print("16 bytes" in str(error))
    True
    """

    def __str__(self) -> str:
        return printable(super().__str__())


class FormatWarning(UserWarning):
    """A file could be read, but something in it is doubtful.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sg.io.FormatWarning)  # refuse all doubtful files
    """


def doubt(message: str) -> None:
    warnings.warn(printable(message), FormatWarning, stacklevel=4)
