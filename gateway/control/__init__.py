"""Steuerbefehle: from a partner's or an operator's order to a limit in a control box, and the answers back.

A command (`commands`) comes in through `endpoint` and `intake`, is judged by `rules`, and is stored (`records`,
`tables`). `limits` computes from the commands what each device should hold, and `known` stores what it is known to.
The `loop` closes the difference without I/O: it learns of the store through `news`, and writes its decisions into a
`journal`. `scheduler` connects it to the clock and the store, and `box_link` to the broker. `answers` calls the
partners, and `timeline` shows afterwards whether each deadline was kept.

Start with `commands` and `limits`. `feature` starts control's services in the daemon.
"""
