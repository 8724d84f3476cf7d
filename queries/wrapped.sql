-- A difference, less the whole periods that bring it nearest to zero. Most have no period.
CREATE MACRO wrapped(d, period) AS coalesce(d - period * ceil(d / period - 0.5), d);
