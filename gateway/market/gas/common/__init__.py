"""What several use cases for gas need.

`places` finds a Messlokation and describes it for a message, and `dates` reads the days that messages name.
`tenure` changes the registry when our time at a Messlokation begins or ends. `standing` knows which end the NB
has confirmed.
"""
