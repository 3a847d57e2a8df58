"""The errors that hwctl raises. Each message names the file or device, the cause and the cure."""


class HwctlError(Exception):
    """Something that the user can put right."""


class InputError(HwctlError, ValueError):
    """A file, argument or bench object that cannot be used as it is."""
