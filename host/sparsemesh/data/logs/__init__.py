"""From tables of readings to a `Log`. `log` takes them through these stages:

columns  clock, columns              which is the time, and which are readings
times    data.moments                seconds since 1970
series   pieces, series, mixing      one series for each node, never two in one
         owners                      which node each file is of
grid     grid                        samples at even steps
"""
