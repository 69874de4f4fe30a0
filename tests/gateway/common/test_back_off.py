from gateway.common.back_off import BackOff


def test_waits_double_up_to_a_limit_and_differ_between_clients():
    clients = [BackOff(4, 30) for _ in range(20)]
    for full_s in (4, 8, 16, 30, 30):
        waits_s = {client.next_s() for client in clients}
        assert len(waits_s) > 1
        assert all(full_s / 2 <= wait_s <= full_s for wait_s in waits_s)
    clients[0].reset()
    assert clients[0].next_s() <= 4
