"""The paper's Example 1, step by step. Python counts users and files from 0; printed notation counts from 1."""

import simcache as sc

system = sc.System(files=2, caches=["1/8", "1/4", "1/2", 1])
file_bits = 2**20

# Placement: each user caches random bits of both files, before anyone knows the demands.
library = sc.Library.random(files=2, file_bits=file_bits, seed=0)
placement = sc.place(system, file_bits=file_bits, seed=0)
caches = [placement.fill(library, user) for user in range(system.users)]
print(f"User 3 alone caches {len(placement.subfile(file=0, users=[2])):,} bits of file 1.")

# Delivery: the server sends the zero-padded XORs of Algorithm 1.
demands = system.worst_demands()
broadcast = sc.deliver(library, placement, demands, scheme="coded")
for message in broadcast.messages():
    print(f"{message.part:5} {len(message.bits):7,} bits  {message}")

# Decoding: each user has only its cache and the broadcast.
for user, cache in enumerate(caches):
    print(f"User {user + 1} recovers its file: {sc.decode(cache, broadcast) == library[demands[user]]}")

print(f"Simulated rate {len(broadcast.payload) / file_bits:.3f}; Theorem 1 gives {sc.theory.rate(system)}.")
