-- The loading of an error on one source. It is 0 if the error does not hold that source.
CREATE MACRO loading_on(id, sources, loadings) AS coalesce(loadings[list_position(sources, id)], 0);
