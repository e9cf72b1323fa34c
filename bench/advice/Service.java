import java.util.Random;
import java.util.Scanner;

/** Holds 100,000 arrays of 1 KiB. For each line that it reads, it replaces as many at random. */
public class Service {
  public static void main(String[] arguments) {
    byte[][] data = new byte[100_000][1024];
    Random random = new Random(1);
    System.out.println("ready");
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); input.nextLine()) {
      for (int i = 0; i < data.length; i++) data[random.nextInt(data.length)] = new byte[1024];
      System.out.println("done");
    }
  }
}
