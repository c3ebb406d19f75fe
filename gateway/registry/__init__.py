"""Master data: the partners, meters, locations and prices that the rest of the gateway looks up.

Most facts hold for a period (`periods`). An operator imports them from CSV or Excel files. Each kind of file has an
import class that first checks the file by itself, and whose `apply` then lays it over what is stored. `sheet` holds
what the imports share. What a market process has agreed is kept in `settlements`, so that no later import undoes
it.

Start with `periods` and `meters`. `partners` has the simplest import, and `tables` shows what is stored.
"""
