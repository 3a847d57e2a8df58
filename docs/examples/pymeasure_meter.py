"""A PyMeasure instrument as hwctl's meter.

[[meter]]
name = "dmm"
driver = "pymeasure_meter.py:Dmm"
options = { address = "GPIB::<number>::INSTR" }
"""

from pymeasure.instruments.hp import HP34401A


class Dmm:
    def __init__(self, address, nplc=1, **visa_options):
        self.dmm = HP34401A(address, **visa_options)
        self.dmm.function_ = "DCV"
        self.dmm.nplc = nplc

    def read(self):
        return self.dmm.reading

    def close(self):
        self.dmm.adapter.close()
