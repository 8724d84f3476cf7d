-- What one DoE brings to a pair's loading on a source. Within a comparison its point's error cancels.
CREATE MACRO loading_in_pair(id, same, to_root, sources, loadings, point_sources, point_loadings) AS
if(
    same,
    loading_on(id, sources, loadings),
    to_root * (loading_on(id, sources, loadings) + loading_on(id, point_sources, point_loadings))
);
