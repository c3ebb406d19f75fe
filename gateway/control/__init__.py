"""Steuerbefehle: from a partner's or an operator's order to a limit in a control box, and the answers back.

A command (`commands`) comes in through `endpoint` and `intake`, is judged by `rules`, and is stored (`records`,
`tables`). The core is handed the time and does no I/O: `fleet` says which box is due, `box` moves that box's
commands through their states, `limits` computes the limit that holds, and `conversation` tracks what the box was
told. It writes its decisions into a `journal`. `scheduler` connects the core to the clock (`steady`), the broker
and the store. `answers` calls the partners, and `timeline` shows afterwards whether each deadline was kept.

Start with `commands` and `limits`. `feature` starts control's services in the daemon.
"""
