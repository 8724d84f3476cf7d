-- The printed DoEs, with the columns of degree.
CREATE VIEW published_degree AS
FROM degree WHERE origin = 'published';
