import java.util.Random;

/** Holds 400,000 arrays of 1 KiB, and keeps reading a quarter of them at random. */
public class Hot {
  public static void main(String[] arguments) throws InterruptedException {
    byte[][] data = new byte[400_000][1024];
    System.gc();
    System.out.println("ready");
    Random random = new Random(1);
    for (long sum = 0; sum >= 0; Thread.sleep(10)) {
      for (int i = 0; i < 10_000; i++) sum += data[random.nextInt(data.length / 4)][512];
    }
  }
}
