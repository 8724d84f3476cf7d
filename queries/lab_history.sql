-- A lab's DoEs over time: the linked one, or its own where the point is not linked.
CREATE VIEW lab_history AS
FROM history_of('doe');
