"""A QCoDeS instrument as hwctl's meter. Any other goes the same way: open it, read a parameter.

[[meter]]
name = "dmm"
driver = "qcodes_meter.py:Dmm"
options = { address = "TCPIP::<address>::INSTR" }
"""

from qcodes.instrument_drivers.Keysight import Keysight34465A


class Dmm:
    def __init__(self, address, name="dmm", nplc=1, **visa_options):
        self.dmm = Keysight34465A(name, address, silent=True, **visa_options)
        self.dmm.NPLC(nplc)
        self.serial_number = self.dmm.IDN()["serial"]

    def read(self):
        return self.dmm.volt()

    def close(self):
        self.dmm.close()
