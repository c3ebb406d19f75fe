"""The use cases of GPKE Teil 3, for electricity: what an NB or an LF has us set up at a location.

They follow the life of a configuration, such as a Zählzeit, a Leistungskurve or a Steuererlaubnis. `preisblatt` and
`definitions` exchange what an order names. `ordering`, `further_msb` and `assignment` set it up, `running` carries
it out, `invoices` bills it, `complaints` looks into it, and `termination` ends it. Wirkungszeiträume begin and end
at 00:00.

Start with `ordering`. Each module has its functions first and its tables last. What they share is in `common/`.
"""
