"""Allocations of an enumerated game, beside layer-by-layer vectorised NumPy."""

from math import comb

import numpy as np
from common import THREADS, Targets, best_time, in_new_process

import pme

targets = Targets()


def random_game(players):
    values = np.zeros(1 << players)
    for player, weight in enumerate(np.random.default_rng(0).uniform(0.1, 1, players)):
        np.add(values[: 1 << player], weight, out=values[1 << player : 2 << player])
    return np.power(values, 1.5, out=values)


def by_layers(values):
    players = len(values).bit_length() - 1
    sizes = np.bitwise_count(np.arange(len(values)))
    shapley, potential = np.zeros(players), np.ones(len(values))
    for size in range(1, players + 1):
        layer = np.flatnonzero(sizes == size)
        sums = np.zeros(len(layer))
        for player in range(players):
            has = (layer >> player & 1).astype(bool)
            members = layer[has]
            without = members ^ 1 << player
            shapley[player] += (
                (values[members] - values[without]).sum() / size / comb(players, size)
            )
            sums[has] += potential[without]
        potential[layer] = sums / values[layer]
    return shapley, potential[(len(values) - 1) ^ 1 << np.arange(players)] / potential[-1]


def ours(game):
    return game.shapley(threads=THREADS), game.proportional(threads=THREADS)


def speed():
    values = random_game(22)
    game = pme.Game(values)
    peer, expected = best_time(lambda: by_layers(values))
    seconds, found = best_time(lambda: ours(game), repeats=10)
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    building, _ = best_time(lambda: pme.Game(values))
    print(f"22 players: pme {seconds:.3f} s (Game() takes {building:.3f} s), NumPy {peer:.2f} s")
    targets.at_least("speed-up", peer / seconds, 30)


def largest():
    game = pme.Game(random_game(28))
    seconds, shares = best_time(lambda: ours(game), repeats=1)
    np.testing.assert_allclose(np.sum(shares, axis=1), game.values[-1])
    return seconds


def memory():
    seconds, _, megabytes = in_new_process(largest)
    print(f"28 players: {seconds:.1f} s, peak {megabytes:.0f} MB")


if __name__ == "__main__":
    targets.run(speed, memory)
