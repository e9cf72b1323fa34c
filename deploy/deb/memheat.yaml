# Settings of memheat.service. Each key is a flag of `memheat agent` without its dashes: see
# memheat(1). After a change, run `systemctl restart memheat`.

# cpu-budget: 1%
# windows: [10s, 1m, 5m, 30m]

# The unit lets the agent use loopback only. For any other address, also run
# `systemctl edit memheat` and add the scraper's with IPAddressAllow=.
# web.listen-address: 127.0.0.1:9762

# The page shows addresses, which defeat ASLR, to every user of this machine.
web.ui-address: off
