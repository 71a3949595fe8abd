"""Slow, obvious versions of the fleet's model: an event list, a Markov chain, and Erlang C."""

import heapq
import math
from itertools import product

import numpy as np


def by_events(drive, vehicles, at, row, service, trip_of):
    """Play calls with a queue and a list of events. Return each one's station, wait and trip."""
    free, waiting, found = list(vehicles), [], {}
    events = [(time, 1, call) for call, time in enumerate(at)]  # a vehicle comes free first

    def send(call, station, now):
        trip = trip_of(call, drive[row[call], station])
        found[call] = (station, now - at[call], trip)
        heapq.heappush(events, (now + trip + service[call], 0, station))

    while events:
        now, is_call, which = heapq.heappop(events)
        if is_call:
            times = drive[row[which]]
            able = [s for s in range(len(free)) if vehicles[s] and times[s] < math.inf]
            ready = [s for s in able if free[s]]
            if not able:
                found[which] = (-1, 0.0, math.inf)
            elif ready:
                station = min(ready, key=lambda s: times[s])
                free[station] -= 1
                send(which, station, now)
            else:
                waiting.append(which)
        elif calls := [call for call in waiting if drive[row[call], which] < math.inf]:
            waiting.remove(calls[0])
            send(calls[0], which, now)
        else:
            free[which] += 1
    return [np.array(column) for column in zip(*map(found.get, range(len(at))), strict=True)]


def hypercube(order, rate, vehicles):
    """Solve the chain of busy counts, for service rate 1, no travel and an unlimited queue.

    Return the busy share at each station, the share that waits, and that from the first choice.
    """
    states = list(product(*(range(count + 1) for count in vehicles)))
    flow = np.zeros((len(states), len(states)))

    def step(state, station, by):
        return states.index(tuple(n + by * (s == station) for s, n in enumerate(state)))

    for at, state in enumerate(states):
        for station, busy in enumerate(state):
            if busy:
                flow[at, step(state, station, -1)] += busy
        for liking, calls in zip(order, rate, strict=True):
            if free := [s for s in liking if state[s] < vehicles[s]]:
                flow[at, step(state, free[0], 1)] += calls
    balance = np.vstack([(flow - np.diag(flow.sum(axis=1))).T, np.ones(len(states))])
    chance = np.linalg.lstsq(balance, np.append(np.zeros(len(states)), 1), rcond=None)[0]
    chance[-1] /= 1 - sum(rate) / sum(vehicles)  # the queue behind the full state is geometric
    chance /= chance.sum()
    first = sum(
        calls * (chance @ [s[o[0]] < vehicles[o[0]] for s in states])
        + calls * chance[-1] * vehicles[o[0]] / sum(vehicles)
        for o, calls in zip(order, rate, strict=True)
    )
    return chance @ np.array(states) / vehicles, chance[-1], first / sum(rate)


def erlang_c(load, servers):
    full = load**servers / math.factorial(servers) / (1 - load / servers)
    return full / (full + sum(load**n / math.factorial(n) for n in range(servers)))
