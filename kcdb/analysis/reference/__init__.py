"""Reference values, and each lab's DoE against its own comparison's."""
