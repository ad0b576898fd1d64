def plan(r): pass
