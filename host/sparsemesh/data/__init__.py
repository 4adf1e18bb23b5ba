"""Readers for users' files. A table passes through these stages, each a module:

    bytes    common.text                 unpacking and decoding
    rows     rows, records, workbook     lines cut into cells, whatever the file's format
    cells    cells                       what one cell holds: a number, a moment, nothing, or text
    layout   layout, header, stacked     which rows are data, and the columns' names

`reader` makes a `Table` of those. `arrays`, `links` and `positions` take it from there, and `logs` goes on:

    columns  columns                     which is the time, and which are readings
    times    times, stamps, zones        seconds since 1970
    series   pieces, series, mixing      one series for each node, never two in one
    grid     grid                        samples at even steps

Where a guess would change the numbers, a stage says so in the `Findings`, or refuses.
"""
