"""A seeded simulation of the way from a meter to the partners.

A world that knows the true flow sends readings and master data as a real fleet does: late, twice, false and
never. The real rules and store work on them under an injected clock. An oracle then reads the files that were
sent, and compares what each partner holds with the truth.

| Part | Modules |
|---|---|
| World | `model`, `world`, `locations`, `stories/`, `wire`, `partners`, `gas_time` |
| Oracle | `edifact`, `holdings`, `evidence`, `entitlements`, `oracle`, `findings` |
| Product | `driver`, the only module that imports it |
| Running | `play`, `runs`, `planted`, `summary`, `replay`, `__main__` |

A history is the life of one Messlokation. Fifty of them share a site: one store, one clock, the same partners.
To teach the world a new fault, add a story to `stories/`.
"""
