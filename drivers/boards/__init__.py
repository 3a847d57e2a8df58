"""Switch boards on serial ports."""
