package org.groupsecagg.tests;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.Isolated;

/** Ray aborts unless its agent starts within a fixed 15 s, which a busy machine cannot promise. */
@Isolated
class RayIT {
  static final String FILE = "test_ray.py";

  @Test
  void passes() throws Exception {
    Pytest.assertPasses(FILE);
  }
}
