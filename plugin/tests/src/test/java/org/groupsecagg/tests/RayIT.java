package org.groupsecagg.tests;

import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Ray aborts unless its agent starts within a fixed 15 s, which a busy machine cannot promise. */
@Tag("alone")
class RayIT {
  static final String FILE = "test_ray.py";

  @Test
  void passes() throws Exception {
    Pytest.assertPasses(FILE, List.of(FILE));
  }
}
