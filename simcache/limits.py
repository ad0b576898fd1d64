def splits_by_words(users, file_bits, packet_bits):
    return packet_bits == 1 and users <= 16 and 1 << users <= 4 * file_bits
def check_leader_work(x): pass
def check_trial(*a, **k): pass
INDEXED = ("paper", "coded", "subset", "uncoded", "leader")
DENSE_PACKETS = 1024
def greedy_blocks(packets, effort): return max(1, packets // (2**14 * effort.bit_length()))
def greedy_block_bytes(files, users, packets): return 1
