-- Each degree of equivalence, once for each basis that it has. Filter on basis.
CREATE VIEW doe AS
FROM doe_of('degree', 'linked', 2)
UNION ALL
FROM doe_of('degree', 'own', 2);
