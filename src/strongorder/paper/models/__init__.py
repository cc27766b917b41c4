"""The paper's models. Each uses only the public interface, so it can serve as a template."""
