"""Master data: the partners, meters, locations and prices that the rest of the gateway looks up.

Most facts hold for a period (`periods`). An operator imports and exports them as CSV or Excel files (`files`). What a
market process has agreed is kept in `settlements`, so that no later import undoes it.

Start with `periods` and `meters`. `tables` shows what is stored.
"""
