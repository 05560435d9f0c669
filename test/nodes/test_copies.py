"""Telling a message from its copies, however the subscriptions' queues interleave."""

import random

from tl_filter_ros.nodes.copies import Copies


def heard_through(queues, rng):
    """What is heard when the queues, of messages that are their own times, empty in any order."""
    heard = []
    copies = Copies(heard.append)
    while waiting := [source for source, queue in queues.items() if queue]:
        source = rng.choice(waiting)
        message = queues[source].pop(0)
        copies.take(source, message, message)
    return heard


def test_each_message_is_heard_once_and_in_order_whatever_the_clocks_say():
    rng = random.Random(1)
    for _ in range(300):
        sent = rng.sample(range(1, 100), 8)
        assert heard_through({source: list(sent) for source in "abc"}, rng) == sent


def test_a_message_that_one_subscription_lost_is_heard_and_does_not_have_the_last_word():
    rng = random.Random(2)
    for _ in range(300):
        sent = list(range(1, 9))
        lossy = [message for message in sent if rng.random() < 0.6]
        heard = heard_through({"best effort": lossy, "reliable": list(sent)}, rng)
        assert (set(heard), heard[-1]) == (set(sent), sent[-1])


def test_messages_without_a_time_are_all_heard():
    heard = []
    copies = Copies(heard.append)
    for source, message in (("a", "on"), ("b", "off"), ("a", "on")):
        copies.take(source, message, 0)
    assert heard == ["on", "off", "on"]
