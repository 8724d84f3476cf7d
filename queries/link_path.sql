-- The links from one comparison up to where it meets another, and down to that one.
CREATE MACRO link_path(up, down) AS
array_to_string(up[1:len(up) - len(list_intersect(up, down)) + 1], ' -> ')
|| CASE WHEN list_contains(up, down[1]) THEN '' ELSE
    ' <- ' || array_to_string(list_reverse(down)[len(list_intersect(up, down)) + 1:], ' <- ')
END;
