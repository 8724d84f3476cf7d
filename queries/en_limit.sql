-- The largest |En| of an equivalent result: 1, with room for a double's rounding.
CREATE MACRO en_limit() AS 1.000001::DOUBLE;
